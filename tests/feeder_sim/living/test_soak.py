from collections import Counter

import pytest

from tests.support.soak import soak, soak_street


@pytest.mark.slow
@pytest.mark.parametrize("number", range(3))
def test_bad_networks_absence_and_restarts_break_no_promise(tmp_path, number):
    folder, counts = soak_street(tmp_path, number), Counter()
    for seed in range(12 * number, 12 * number + 12):
        counts.update(soak(folder, tmp_path / f"state-{seed}", seed, lives=seed % 2 == 0))
    assert min(counts[key] for key in ("agent restarts", "server restarts", "renegotiations", "claim")) > 0
