"""The permissions that roles are made of, and that every page and route states."""

from enum import StrEnum
from typing import TYPE_CHECKING, cast

from django.http import HttpRequest

if TYPE_CHECKING:
    from django.contrib.auth.models import _User as User


class Can(StrEnum):
    ANYONE = "anyone"
    SIGN_IN = "sign_in"
    SEE_RECORDS = "see_records"  # Narrowed to a participant's own by `visible_to`.
    SEE_MARKET = "see_market"
    SEE_AUDIT = "see_audit"
    ACT_FOR_FIRM = "act_for_firm"
    FILE_FORMS = "file_forms"  # For one's own firm, or as staff recording what a firm said.
    DECIDE = "decide"
    SEE_INVESTIGATIONS = "see_investigations"  # Narrowed to those who need to know by `visible_to`.
    INVESTIGATE = "investigate"
    DECLARE_FAST_MARKET = "declare_fast_market"
    APPROVE = "approve"
    CONFIGURE = "configure"
    LOAD = "load"
    FEED = "feed"
    MANAGE_PEOPLE = "manage_people"


def is_allowed(request: HttpRequest, permission: Can) -> bool:
    return permission is Can.ANYONE or (request.user.is_authenticated and actor_of(request).can(permission))


def actor_of(request: HttpRequest) -> "User":
    """The signed-in user, once a permission check has passed."""
    return cast("User", request.user)
