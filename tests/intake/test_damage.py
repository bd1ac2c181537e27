"""Damaged input ends in a load or a refusal, and never in anything else."""

import duckdb
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from common.errors import Refusal
from intake.reading import delimited
from market.models import Trade
from tests.helpers import examples, future, load, rolled_back
from tests.intake.test_native_formats import FIX_LOG, MBO, post_trade
from tests.intake.test_saved_files import CLEAN, FORMS

SAMPLES = {
    **{name: FORMS[name] for name in ("clean", "German", "utf-16", "gzip", "zip", "JSON Lines", "JSON array", "xlsx")},
    "large": FORMS["clean"],
    "parquet": None,
    "fix": FIX_LOG.encode(),
    "mbo": MBO.encode(),
    "post-trade": (post_trade("1") + post_trade("1", mmtModificationInd="C")).encode(),
}
splices = st.sampled_from(
    [b"", b"\0", b'"', b"'", b"\n", b"\r", b",", b"\x01", b"-", b"9" * 40, b"e999", b"{", b"\xff", b"\\u0000"]
) | st.binary(max_size=4)
edits = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 0, 1, 1, 2, 9, 10_000]), splices), min_size=1, max_size=3
)


@pytest.fixture(scope="module", autouse=True)
def _market(module_db, tmp_path_factory):
    future(firms=["MÜLLER", "ALPHA", "BRAVO"], isin="DE000TEST001")
    folder = tmp_path_factory.mktemp("parquet")
    (folder / "in.csv").write_text(CLEAN)
    duckdb.sql(f"COPY (FROM '{folder}/in.csv') TO '{folder}/out.parquet'")
    SAMPLES["parquet"] = (folder / "out.parquet").read_bytes()


@pytest.mark.parametrize("sample", SAMPLES)
@settings(max_examples=examples(12))
@given(edits=edits, as_orders=st.booleans())
def test_only_clean_errors(db, monkeypatch, sample, edits, as_orders):
    monkeypatch.setattr(delimited, "FAST_PATH_FROM_BYTES", 0 if sample == "large" else 2**30)
    content = SAMPLES[sample]
    for share, removed, inserted in edits:
        place = int(share * len(content))
        content = content[:place] + inserted + content[place + removed :]
    as_orders &= sample in ("fix", "mbo")
    with rolled_back():
        try:
            done = load(
                "orders" if as_orders else "trades", content, constants={"participant": "ALPHA"} if as_orders else {}
            )
        except Refusal as refusal:
            message, stored = str(refusal), 0
        else:
            message, stored = f"{done.name}:", done.added
        assert message.startswith("data.csv:")
        assert Trade.objects.count() <= stored
