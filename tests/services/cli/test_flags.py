from typing import Annotated

import pytest
import typer
from typer.testing import CliRunner

from pathloom.cli.flags import rate_flag, read_rates_in_and_out


def test_a_rate_flag_takes_units_and_names_itself_when_it_cannot():
    app = typer.Typer()

    @app.command()
    def show(floor: Annotated[float | None, rate_flag("--floor", "The least.")] = 5.0):
        print(floor)

    for words, printed in ([], 5), (["--floor", "10G"], 10_000), (["--floor", "2500"], 2500):
        assert float(CliRunner().invoke(app, words).output) == printed
    assert str(CliRunner().invoke(app, ["--floor", "10 apples"]).exception).startswith(
        "--floor: the rate must"
    )


@pytest.mark.parametrize(
    ("text", "rates"), [("10G", (10_000, 10_000)), ("1Gb/s/200", (1000, 200)), ("5/2 Gb/s", (5, 2000))]
)
def test_rates_in_and_out(text, rates):
    assert read_rates_in_and_out(text, "--edge") == rates
