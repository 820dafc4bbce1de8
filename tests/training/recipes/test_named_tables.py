import pytest

from raycar_gym import InputError
from raycar_gym.training.recipes.loading import load_recipe

FIRST = """
fleet = [{ name = "late", car = "car.toml", randomize = { delay = [0.0, 0.1] } }, { car = "forza" }]
"""


def stages(tmp_path, *later):
    (tmp_path / "car.toml").write_text("friction = 0.6")
    (tmp_path / "recipe.toml").write_text(FIRST + "".join(f"[[then]]\n{s}\n" for s in later))
    return load_recipe(tmp_path).stages()


def test_a_name_stands_for_its_table_as_it_was_last_used(tmp_path):
    changed = 'fleet = [{ like = "late", share = 3, randomize = { friction = [0.5, 1.0] } }]'
    first, same, second, third = (
        stage.fleet for stage in stages(tmp_path, 'fleet = ["late"]', changed, 'fleet = ["late"]')
    )
    assert same == first[:1] and third == second
    assert (second[0].share, second[0].car) == (3, str(tmp_path.resolve() / "car.toml"))
    assert second[0].randomize == {"delay": [0.0, 0.1], "friction": [0.5, 1.0]}


def test_a_copy_under_a_new_name_leaves_the_old_one_alone(tmp_path):
    copied = 'fleet = [{ like = "late", name = "many", share = 3 }]'
    last = stages(tmp_path, copied, 'fleet = ["late", "many"]')[-1]
    assert [fleet.share for fleet in last.fleet] == [1, 3]


@pytest.mark.parametrize(
    ("later", "cause"),
    [
        ('fleet = ["lat"]', "Did you mean 'late'"),
        ("fleet = [{ like = 1 }]", "Choose from: late"),
        ('variety = ["late"]', "No earlier ..variety.. table has a name"),
        ('fleet = [{ name = "late", car = "zurich" }]', "its own name"),
        ('fleet = [{ name = [], car = "zurich" }]', "as text"),
        ("fleet = [1]", "fleet"),
    ],
)
def test_a_mistake_is_named(tmp_path, later, cause):
    with pytest.raises(InputError, match=f"In the recipe.*{cause}"):
        stages(tmp_path, later)
