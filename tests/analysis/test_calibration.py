import numpy as np
import pandas as pd
import pytest
import sympy as sp
from kinds import PROBLEMS, H, built, heated, quietly_reduced, some_values, steady_quotient
from scipy import signal

import femrom as fr
from benchmarks import coverage

TRUTH, POWER = {"h": 2.0, "kappa": 0.8}, {"power": fr.Signal([0, 1, 2], [2, 10, 4])}


@pytest.fixture(scope="module")
def case():
    problem, rom = built("inputs")
    full = problem.solve(TRUTH | POWER)
    return rom, full.outputs, {"power": full.values["power"]}


def noisy(outputs, noise, seed=0):
    random = np.random.default_rng(seed)
    return {name: y + noise[name] * random.normal(size=len(y)) for name, y in outputs.items()}


@pytest.mark.parametrize("kind", PROBLEMS)
def test_exact_data_give_the_true_values(kind):
    problem, rom = built(kind)
    values = some_values(rom)
    fixed = {name: values[name] for name in rom.input_names}
    fit = fr.calibrate(rom, problem.solve(values).outputs, noise=0.01, fixed=fixed, starts=2)
    assert fit.values == pytest.approx({n: values[n] for n in rom.parameters.names}, rel=1e-3)
    assert all(low < values[name] < high for name, (low, high) in fit.intervals.items())
    assert "95% interval" in str(fit)
    assert len(fr.plot.calibration(fit).axes) == len(rom.output_names)


@pytest.mark.parametrize("is_known", [True, False])
def test_intervals_cover_the_truth(case, is_known):
    """Of 200 intervals at 95%, 90 to 99% do but for a chance of 0.2%."""
    (rom, outputs, fixed), noise, hits = case, {"hot": 0.3, "cold": 0.02}, []
    for seed in range(100):
        data = noisy(outputs, noise, seed)
        fit = fr.calibrate(rom, data, noise=noise if is_known else None, fixed=fixed, starts=1)
        hits += [low < TRUTH[name] < high for name, (low, high) in fit.intervals.items()]
    assert 0.9 <= np.mean(hits) <= 0.99


def test_covariance_is_that_of_the_gradient(case):
    rom, outputs, fixed = case
    fit = fr.calibrate(rom, noisy(outputs, {"hot": 0.1, "cold": 0.1}), noise=0.1, fixed=fixed)
    slopes = rom.gradient(fit.solution.values)
    jacobian = np.vstack([np.transpose(list(of.values())) for of in slopes.values()]) / 0.1
    np.testing.assert_allclose(fit.covariance, np.linalg.inv(jacobian.T @ jacobian), rtol=1e-5)
    assert list(fit.std.values()) == pytest.approx(np.sqrt(np.diag(fit.covariance)))


def test_any_times_with_gaps_and_a_fixed_parameter(case):
    rom, outputs, _ = case
    stamps = np.array([1.234, 0.05, 2, 0.77, 0.77, np.nan])
    log = pd.DataFrame({name: np.interp(stamps, rom.time.times, y) for name, y in outputs.items()})
    log.loc[1, "hot"] = np.nan
    fit = fr.calibrate(rom, log, times=pd.Series(stamps), noise=0.01, fixed=POWER | {H: 2})
    assert fit.values == pytest.approx({"kappa": 0.8}, rel=1e-4)
    assert [len(times) for times in fit.times.values()] == [4, 5]


def test_data_beyond_the_span_take_another_grid():
    (problem, rom), time = built("inputs"), fr.TimeGrid(6, 30)
    fixed = {"power": fr.t}
    data = problem.on(time).solve(TRUTH | fixed).outputs
    with pytest.raises(fr.FemromError, match="outside the model's span from 0 to 2.*time="):
        fr.calibrate(rom, data, times=time.times, fixed=fixed)
    fit = fr.calibrate(rom, data, noise=0.01, fixed=fixed, time=time)
    assert fit.values == pytest.approx(TRUTH, rel=1e-3)


def test_the_best_of_several_minima_is_found():
    speed = fr.Parameter("speed", 1, 30)
    problem = heated(fr.TimeGrid(2, 60), 5 * sp.sin(speed * fr.t), 1, initial=300)
    data = problem.solve({"speed": 23, "h": 2}).outputs
    fit = fr.calibrate(quietly_reduced(problem), data, noise=0.01, fixed={"h": 2})
    assert fit.values["speed"] == pytest.approx(23, rel=1e-4)


def test_what_the_data_cannot_tell_is_named():
    problem, rom = built("steady")
    data, fixed = problem.solve(TRUTH | {"power": 5}).outputs, {"power": 5}
    hot, cold = ({name: data[name].repeat(3)} for name in data)
    with pytest.warns(fr.FemromWarning, match="cannot tell 'h' and 'kappa' apart"):
        assert np.isinf(fr.calibrate(rom, hot, noise=0.01, fixed=fixed).std["h"])
    with pytest.warns(fr.FemromWarning, match="cannot tell the value of 'kappa'"):
        fit = fr.calibrate(rom, cold, noise=0.01, fixed=fixed)
    assert fit.std["h"] == pytest.approx(0.01 / np.sqrt(3) * 2**2 / 5, rel=1e-3)
    assert fit.intervals["kappa"] == (0.5, 2)
    with pytest.warns(fr.FemromWarning) as caught:
        assert np.isinf(fr.calibrate(rom, data, fixed=fixed).covariance).all()
    assert any("as many data as parameters" in str(each.message) for each in caught)


def test_two_fits_that_are_as_good():
    problem = heated(None, 5, 1 + fr.Parameter("tilt", -1, 1) ** 2)
    data = problem.solve({"tilt": 0.6, "h": 2}).outputs
    with pytest.warns(fr.FemromWarning, match="from another, with h = 2, tilt = -?0.6"):
        fr.calibrate(quietly_reduced(problem), data, noise=0.01)


def test_doubtful_fits_warn(case):
    rom, outputs, fixed = case
    with pytest.warns(fr.FemromWarning, match="times the noise, so the model does not explain"):
        fr.calibrate(rom, noisy(outputs, {"hot": 1, "cold": 1}), noise=0.1, fixed=fixed)
    with pytest.warns(fr.FemromWarning) as caught:
        fr.calibrate(rom, {name: y + 30 for name, y in outputs.items()}, noise=0.1, fixed=fixed)
    assert any("stopped at an end of the range" in str(each.message) for each in caught)
    with pytest.warns(fr.FemromWarning, match="bound on .* is not small beside the noise"):
        fr.calibrate(rom, rom.solve(TRUTH | fixed).outputs, noise=1e-9, fixed=fixed)


def test_bad_input(case):
    rom, outputs, fixed = case
    hot = {"hot": outputs["hot"]}
    for data, options, message in [
        ({"Hot": [1]}, {}, "no output 'Hot'.*Did you mean 'hot'"),
        (hot | {"time": [1]}, {}, "as times="),
        (outputs["hot"], {}, "must map the names"),
        ({"hot": [300, 301]}, {}, "2 measurements, but the model has 21 times"),
        ({"hot": [300, 301]}, {"times": [1, 60]}, "outside the model's span.*first is 60"),
        ({"hot": [300, np.nan]}, {"times": [1, 2]}, "fewer data than parameters: 1 for 2"),
        ({"hot": [np.nan]}, {"times": [1]}, "no numbers"),
        ({"hot": [np.inf]}, {"times": [1]}, "hold inf"),
        ({"hot": ["warm"]}, {"times": [1]}, "real numbers"),
        ({"hot": [300]}, {"times": np.array([1], "m8[s]")}, "durations"),
        (hot, {"noise": 0}, "positive standard deviation"),
        (hot, {"noise": {"cold": 1}}, "no entry for 'hot'"),
        (hot, {"fixed": {}}, "needs the input 'power' in fixed="),
        (hot, {"fixed": fixed | {"Kappa": 1}}, "Did you mean 'kappa'"),
        (hot, {"fixed": fixed | TRUTH}, "all are fixed"),
    ]:
        with pytest.raises(fr.FemromError, match=message):
            fr.calibrate(rom, data, **{"fixed": fixed} | options)


def test_a_log_in_celsius_for_a_model_in_kelvin_is_named(case):
    rom, outputs, fixed = case
    data = {name: y - 273.15 for name, y in noisy(outputs, {"hot": 0.1, "cold": 0.1}).items()}
    with pytest.warns(fr.FemromWarning) as caught:
        fr.calibrate(rom, data, fixed=fixed)
    first, *others = (str(warning.message) for warning in caught)
    assert "does not explain the data" in first and "°C" in first
    assert any("end of the range" in message for message in others)
    assert not any("cannot tell" in message for message in others)


@pytest.fixture(scope="module")
def plate():
    return coverage.plate()


@pytest.mark.parametrize(
    ("kind", "is_given"),
    [
        ("Lag-1 correlation 0.9", True),
        ("0.9, one sensor", False),
        ("Gaussian filter of 3 rows", False),
        ("Correlation time 10 s, rows from 0.1 s in geometric steps", True),
    ],
)
def test_intervals_cover_the_truth_under_correlated_noise(plate, kind, is_given):
    """Intervals for independent noise would hold the truth in 30 to 65% of these fits."""
    covered, width, widened = coverage.coverage(plate, coverage.NOISES[kind], is_given, fits=30)
    assert covered > 0.8 and width < 2.5 and widened == 1


@pytest.mark.parametrize(("lag_one", "shared"), [(0.8, 0), (0, 1), (0.8, 1)])
def test_a_long_log_gives_the_true_covariance_and_says_so(case, lag_one, shared):
    """Here the correlation is shorter than a block of rows, or lies between the sensors."""
    (rom, outputs, fixed), times = case, np.linspace(0, 2, 4000)

    def coloured(white):  # along the last axis, with a variance of 1
        return signal.lfilter([np.sqrt(1 - lag_one**2)], [1, -lag_one], white)

    mixing = np.array([[1, 0], [shared, 1 - shared]])
    noise = 0.1 * mixing @ coloured(np.random.default_rng(0).normal(size=(2, len(times))))
    data = {
        name: np.interp(times, rom.time.times, y) + own
        for (name, y), own in zip(outputs.items(), noise, strict=True)
    }
    with pytest.warns(fr.FemromWarning, match="residuals are correlated.*allow for that"):
        fit = fr.calibrate(rom, data, times=times, noise=0.1, fixed=fixed | {"kappa": 0.8})
    slopes = rom.gradient(fit.solution.values)
    jacobian = np.array([np.interp(times, rom.time.times, slopes[name]["h"]) for name in data])
    exact = 0.1 * np.linalg.norm(coloured(mixing.T @ jacobian[:, ::-1])) / np.sum(jacobian**2)
    assert 0.75 * exact < fit.std["h"] < 1.6 * exact
    assert fit.std["h"] == pytest.approx(fit.widening * 0.1 / np.linalg.norm(jacobian), rel=1e-3)
    assert "correlated noise" in str(fit)


def test_repeated_readings_of_a_steady_model_may_drift():
    rom, wave = steady_quotient(10, 60), 1e-3 * np.sin(np.arange(100) / 8)
    with pytest.warns(fr.FemromWarning, match="correlated"):
        fit = fr.calibrate(rom, {"y": 0.15 + wave}, noise=1e-3, fixed={"k": 10})
    assert fit.intervals["h"][0] < 1.5 < fit.intervals["h"][1]


def test_the_index_of_a_data_frame_gives_the_times(case):
    rom, outputs, _ = case
    stamps = np.linspace(0, 1, 21) ** 2 * 2  # as many as the model has, but others
    log = pd.DataFrame(
        {name: np.interp(stamps, rom.time.times, y) for name, y in outputs.items()},
        index=pd.Timestamp("2024-03-01 12:00") + pd.to_timedelta(stamps, unit="s"),
    )
    fit = fr.calibrate(rom, log, noise=0.01, fixed=POWER)
    assert fit.values == pytest.approx(TRUTH, rel=1e-3)
