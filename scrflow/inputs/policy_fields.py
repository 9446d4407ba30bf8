"""The fields of a model point, and what holds where a file's column is not used."""

from scrflow.inputs.fields import FieldSpec
from scrflow.inputs.unused import Assumptions

FIELDS = (
    FieldSpec("id", "text", ("policy_id", "point_id", "policy", "policy_number", "mp")),
    FieldSpec("product", "text", ("spec_id", "plan", "tariff", "prodotto")),
    FieldSpec("count", "count", ("policy_count", "policies", "number", "lives", "n", "weight")),
    FieldSpec("age", "years", ("attained_age", "current_age", "eta"), dated="birth_date"),
    FieldSpec("entry_age", "years", ("age_at_entry", "issue_age")),
    FieldSpec("sex", "text", ("gender", "sesso")),
    FieldSpec("term", "years", ("policy_term", "maturity", "durata"), dated="maturity_date"),
    FieldSpec("elapsed", "years", ("duration", "duration_mth", "policy_year", "antidurata"), dated="issue_date"),
    FieldSpec("fund", "amount", ("av_pp_init", "account_value", "av", "unit_value")),
    FieldSpec("guarantee", "amount", ("guaranteed", "gmab", "gmdb", "benefit_base")),
    FieldSpec("premium", "payment", ("premium_pp", "prem", "premio", "beitrag", "prime", "prima", "premie")),
    FieldSpec("sum_assured", "payment", ("sum_insured", "face_amount", "sa", "capitale", "benefit")),
    FieldSpec("paying_term", "years", ("payment_term", "premium_term", "prem_term", "ppt", "durata_pagamento")),
    FieldSpec("frequency", "text", ("payment_freq", "prem_freq", "freq", "premium_mode", "frazionamento")),
    FieldSpec("deferment", "years", ("deferral", "deferred_period", "deferral_period", "differimento")),
)

_IN_FORCE = "every row counts as in force; to keep only some, set where"
_NO_DURATION = "the time in force comes from the other columns, or is zero"
ASSUMED = Assumptions(
    without_a_field={
        "count": "each row is one policy",
        "elapsed": _NO_DURATION,
        "issue_date": _NO_DURATION,
        "fund": "there is no fund",
        "guarantee": "the guarantee is today's fund",
        "premium": "the premium is priced, or is zero",
        "paying_term": "premiums are due for the whole term",
        "frequency": "payments are as frequent as the product says",
        "deferment": "nothing is deferred",
    },
    without_a_column={
        r"^(?:policy )?(?:status|stato|statut|estado)$|^in ?force$": _IN_FORCE,
        r"(?:lapse|surrender|death|exit|termination|cancellation) date|date of (?:death|lapse|exit)": _IN_FORCE,
        r"paid ?up|beitragsfrei|ridott": "premiums are due for the paying term; write 0 there for a paid-up policy",
        r"smok|fumat|raucher|fumeur|extra mort|mortality (?:load|factor|mult)|sovramort": "one mortality table holds",
        r"joint|second life|\b(?:age|sex|dob|birth date) ?2$|spouse|reversib": "each policy is on one life",
        r"reins|ceded|riassic|retention|ruckvers": "no part of a policy counts as reinsured",
        r"(?:technical|guaranteed?|interest|minimum) (?:rate|interest)|tasso|zins|taux": "the product's rate applies",
        r"escalat|indexation|dynamik": "premiums and benefits grow only as the product says",
        r"bonus|uberschuss": "the sum assured is taken to include past bonuses",
        r"(?:extra|additional|rider|single) prem|sovrappremio": "no premium is due but that of the field 'premium'",
        r"(?:remaining|outstanding|residual|unexpired) term|term (?:remaining|outstanding)|residua|restlaufzeit": (
            "the years to run are the term less the time elapsed"
        ),
        r"(?:issue|entry|start|underwriting) year|year of (?:issue|entry)|anno di emissione": _NO_DURATION,
    },
)
