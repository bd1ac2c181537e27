import pytest

from tests.tapewatch import routes, sample_market


@pytest.fixture(scope="module")
def urls(_example):
    """Each route's address, in a market that has one of everything."""
    chosen = sample_market.fill(_example)
    return sample_market.addresses(chosen, sample_market.add_samples(_example, routes.MODULES))


@pytest.fixture
def _cheap_sessions(settings):
    """Reading and saving a session's row is a third of a refused request. `test_signing_in.py` tries the real ones."""
    settings.SESSION_ENGINE = "django.contrib.sessions.backends.signed_cookies"
