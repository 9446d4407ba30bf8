"""Products: each turns model points and yearly scenarios into cash flows.

To add one, subclass ``Product`` in a new file and list it here.
"""

from scrflow.products.annuity import Annuity
from scrflow.products.participating import ParticipatingEndowment
from scrflow.products.product import Product
from scrflow.products.term import TermInsurance
from scrflow.products.unit_linked import UnitLinked

PRODUCTS: dict[str, type[Product]] = {
    "unit_linked": UnitLinked,
    "participating": ParticipatingEndowment,
    "term": TermInsurance,
    "annuity": Annuity,
}
