"""Who may use each route. A route that is not listed in a module of this package fails the tests.

A module has `PAGES` and `API`, by route name. It may also have `samples(people)`, which adds records to the sample
market and returns, by full route name, each address that `tests.tapewatch.sample_market` cannot work out.
"""

import pkgutil
from importlib import import_module

MODULES = {each.name: import_module(f"{__name__}.{each.name}") for each in pkgutil.iter_modules(__path__)}
PAGES = {name: methods for module in MODULES.values() for name, methods in module.PAGES.items()}
API = {f"api:{name}": methods for module in MODULES.values() for name, methods in module.API.items()}
# django-allauth's and Django's own pages, which guard themselves. These lead somewhere without signing in.
OPEN_SIGN_IN_PAGES = {
    *(
        "account_login",
        "account_logout",
        "account_inactive",
        "account_confirm_login_code",
        "invitation",
        "mfa_authenticate",
    ),
    *(
        "account_reset_password",
        "account_reset_password_done",
        "account_reset_password_from_key",
        "account_reset_password_from_key_done",
    ),
}
OWN_SIGN_IN_PAGES = {
    *(
        "account_reauthenticate",
        "account_request_reauthentication_code",
        "account_confirm_reauthentication_code",
        "account_change_password",
        "account_set_password",
        "mfa_index",
        "mfa_reauthenticate",
    ),
    *(
        "mfa_activate_totp",
        "mfa_deactivate_totp",
        "mfa_view_recovery_codes",
        "mfa_generate_recovery_codes",
        "mfa_download_recovery_codes",
    ),
}
