"""Take the sting out of uneven and heavy-tailed noise before a network is trained on it."""

from dataclasses import replace

import numpy as np

from scrflow._records import Floats
from scrflow.proxies.gam import fit_gam
from scrflow.proxies.noise import fit_noise
from scrflow.proxies.proxy import Sample

# In standard deviations of the noise.
_CLIP = 1.5
# Of the mean variance, what is added to each row's own, so that the quietest rows do not take all the weight.
_EVENING = 0.25


def steadied(sample: Sample, first_fit: Floats, threads: int | None = None) -> Sample:
    """Values with the same mean as the sample's, and less noise about it. ``first_fit`` is a rough value at each row.

    Large residuals are clipped, which alone would lean away from rare large payoffs. So a GAM is fitted to all that
    was clipped off, and adds it back as a smooth function. A sample without weights of its own gets them.
    """
    residuals = sample.values - first_fit
    variance = fit_noise(sample.shocks, residuals**2, sample.ranges, threads).variance(sample.shocks)
    scores = residuals / np.sqrt(variance)
    # Dividing by the share that is not clipped keeps whole what the first fit has missed.
    kept = np.clip(scores, -_CLIP, _CLIP) / max(float(np.mean(np.abs(scores) < _CLIP)), 0.5)
    rest = Sample(sample.shocks, (scores - kept)[:, None], np.ones(len(sample)), sample.ranges)
    change = np.sqrt(variance) * (fit_gam(rest, threads).predict(sample.shocks) - rest.values)

    spread = sample.components.std(axis=0)
    weights = sample.weights if np.ptp(sample.weights) > 0 else 1 / (variance + _EVENING * variance.mean())
    return replace(sample, components=sample.components + np.outer(change, spread / spread.sum()), weights=weights)
