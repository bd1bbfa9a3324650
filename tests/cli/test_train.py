def test_a_trained_policy_goes_straight_into_the_benchmark(command):
    flags = (
        "--steps 200 --lanes 2 --batch-size 48 --rounds 1 --view aggregate --chargers 6 --out run"
    )
    found = command("train --json", flags).json
    assert (found["view"], found["training"]["steps"]) == ("aggregate", 200)
    run = f"benchmark --json --split val --chargers 6 --agents {found['policy']}"
    assert command(run).json["agents"][found["policy"]]["profit"] == found["validation_profits"][0]


def test_the_suggested_comparison_runs_under_the_trainings_settings(command):
    done = command("train --steps 96 --lanes 2 --batch-size 48 --rounds 1 --peak-price 3 --days 1")
    advice = done.out.partition("Compare it:  v2g-gym ")[2].splitlines()[0]
    assert command(advice, "--days 1 --json").json["settings"]["peak_price"] == 3
