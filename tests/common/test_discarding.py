from django.core.files.base import ContentFile
from django.core.files.storage import default_storage

from common.bulk import discarding


def test_a_discarded_file_goes_at_once_or_when_the_last_backup_ends(db):
    early, late = (default_storage.save("part.parquet", ContentFile(b"rows")) for _ in range(2))
    discarding.discard([early])
    assert not default_storage.exists(early)
    with discarding.nothing_discarded():
        with discarding.nothing_discarded():
            discarding.discard([late])
        assert default_storage.exists(late)
    assert not default_storage.exists(late)
