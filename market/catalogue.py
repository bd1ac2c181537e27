"""Products and instruments for bulk work. For hundreds of them, Django's prefetching takes longer than the work."""

from collections import defaultdict
from collections.abc import Collection

from market.models import Instrument, Product, ProductTerms
from rulebook.periods import Timeline


def products(ids: Collection[int]) -> dict[int, Product]:
    """With their terms."""
    found = {product.pk: product for product in Product.objects.filter(pk__any=ids).order_by()}
    versions = defaultdict(list)
    for terms in ProductTerms.objects.filter(product__any=found):
        versions[terms.product_id].append((terms.valid_from, terms))
    for pk, product in found.items():
        product.timeline = Timeline(versions[pk])
    return found


def instruments(ids: Collection[int]) -> dict[int, Instrument]:
    """With their products."""
    found = list(Instrument.objects.filter(pk__any=ids).order_by())
    owners, key = products({each.product_id for each in found}), Instrument._meta.get_field("product")
    for each in found:
        key.set_cached_value(each, owners[each.product_id])
    return {each.pk: each for each in found}
