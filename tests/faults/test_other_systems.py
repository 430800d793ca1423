"""What can be tried here of Windows and macOS."""

import re

import numpy as np
from helpers import run_script

from bayescr.formulas import population


def test_with_a_narrow_console_spawned_processes_and_no_compiler(tmp_path):
    (tmp_path / "nothing").mkdir()
    options = ("-X", "warn_default_encoding")
    printed = run_script("like_windows.py", tmp_path, *options, encoding="cp1252", PATH=str(tmp_path / "nothing"))
    assert "N[\u00e9<1>]" in printed and "2 chains of 20 draws" in printed
    assert all(re.fullmatch(r"\w+\.(csv|html)", path.name, re.ASCII) for path in (tmp_path / "out").iterdir())
    assert "\u00e9<1>" in (tmp_path / "out/summary.csv").read_text(encoding="utf-8")


def test_more_missed_animals_than_a_32_bit_long_holds(monkeypatch):
    class Narrow(np.random.RandomState):
        """As on Windows."""

        def poisson(self, lam):
            if np.max(lam) >= 2**31:
                raise ValueError("lam value too large")
            return super().poisson(lam).astype(np.int32)

    monkeypatch.setattr(population, "_LARGEST_LONG", 2**31 - 1)
    seen, p_missed = np.full(2, 10_000), np.array([0.5, 1 - 1e-9])
    missed = population.PopulationPrior.of("1/N").draw_missed(Narrow(1), seen, p_missed)
    np.testing.assert_allclose(missed, [1e4, 1e13], rtol=0.06)
