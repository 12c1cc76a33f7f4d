"""The process that compiles beside the first analysis."""

import subprocess

import pytest

from dppstat.report import rehearsal


def test_a_rehearsal_leaves_nothing_to_rehearse():
    rehearsal.rehearse()
    assert not rehearsal.awaits_compiling(rehearsal.log_pivots_at_places)


@pytest.mark.parametrize(
    ("is_new", "workers", "count"), [(True, -1, 1), (True, 1, 0), (False, 2, 0)]
)
def test_a_helper_runs_only_on_a_spare_core_and_ends_with_the_block(
    is_new, workers, count, monkeypatch
):
    helpers, start = [], subprocess.Popen

    def recorded(*arguments, **options):
        helpers.append(start(*arguments, **options))
        return helpers[-1]

    monkeypatch.setattr(rehearsal, "awaits_compiling", lambda function: is_new)
    monkeypatch.setattr(rehearsal.joblib, "cpu_count", lambda: 2)
    monkeypatch.setattr(rehearsal.subprocess, "Popen", recorded)
    with rehearsal.rehearsing(workers):
        assert [each.poll() for each in helpers] == [None] * count
    assert None not in [each.poll() for each in helpers]
