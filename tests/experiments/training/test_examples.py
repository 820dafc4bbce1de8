import pytest

from examples import own_reward, stable_baselines


def test_plain_stable_baselines_improves(capsys):
    stable_baselines.main(12_000)
    before, after = (float(line.split()[-1]) for line in capsys.readouterr().out.splitlines())
    assert after > before + 5


def test_ones_own_term_counts_towards_the_reward(capsys):
    own_reward.main()
    sums = dict(line.split() for line in capsys.readouterr().out.splitlines())
    total, terms = float(sums.pop("total")), {name: float(value) for name, value in sums.items()}
    assert terms["speeding"] < 0 and terms["slip"] < 0 and terms["lap"] == 10
    assert total == pytest.approx(sum(terms.values()), abs=0.03)
