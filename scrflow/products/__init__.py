"""Products: each is a contract, written as one function, and the terms that go with it.

To add one, subclass ``Product`` in a new file and list it here.
"""

from scrflow.products.annuity import Annuity, DeferredAnnuity
from scrflow.products.own import OwnProduct
from scrflow.products.participating import ParticipatingEndowment, WholeLife
from scrflow.products.product import Product
from scrflow.products.term import TermInsurance
from scrflow.products.unit_linked import UnitLinked

PRODUCTS: dict[str, type[Product]] = {
    "unit_linked": UnitLinked,
    "participating": ParticipatingEndowment,
    "whole_life": WholeLife,
    "term": TermInsurance,
    "annuity": Annuity,
    "deferred_annuity": DeferredAnnuity,
    "python": OwnProduct,
}
