"""What is learnt of a store from its history. The stores here are stepped by the minute, apart from Edge's model."""

from dataclasses import replace

import numpy as np
from pytest import approx

from edge.config.heat import HeatConfig
from edge.domain.series import Steps
from edge.forecast.heat_response import Past, Response
from edge.forecast.heat_use import draws_of, outdoors_c
from edge.forecast.history import OUTDOORS, History, end_key, power_key
from tests.heating.sites import HOUSE, TANK
from tests.sites import BERLIN, at

END = at("2026-01-14T00:00")


def history_with(columns):
    empty = History.of(None, END, 900)
    pad = {key: np.append(np.full(len(empty.load_kw) - len(row), np.nan), row) for key, row in columns.items()}
    return replace(empty, heat=pad)


def lived_in(config, days, kwh_per_k, loss_kw_per_k, lag_h=0.0, shower_kwh=0.0):
    """Under a thermostat with a wide band, and a sensor that shows tenths."""
    now_c, is_on, given_kw, rows = config.min_c, False, 0.0, []
    for slot in range(96 * days):
        outdoor_c = 3 + 4 * np.sin(slot / 96 * 2 * np.pi) + 5 * np.sin(slot / 96)
        is_on = now_c < (config.max_c if is_on else config.min_c + 1)
        for _ in range(15):
            heat_kw = is_on * config.power_kw * config.cop
            given_kw += (heat_kw - given_kw) * (1 / 60 / lag_h if lag_h else 1)
            lost_kw = loss_kw_per_k * (now_c - (20 if config.kind == "tank" else outdoor_c))
            now_c += (given_kw - lost_kw - 4 * shower_kwh * (slot % 96 == 28)) / 60 / kwh_per_k
        rows.append((round(now_c, 1), is_on * config.power_kw, outdoor_c))
    return history_with(dict(zip((end_key("it"), power_key("it"), OUTDOORS), np.array(rows).T)))


def test_a_building_that_differs_from_its_site_file_is_learnt_with_its_lag():
    config = HeatConfig(**HOUSE | {"cop": 3})
    fit = Past("it", config, lived_in(config, 10, 11, 0.24, lag_h=2)).fit()
    assert fit.is_learnt
    assert fit.error_k < fit.stated_error_k / 3
    assert fit.response.kwh_per_k == approx(11, rel=0.15)
    assert fit.response.loss_kw_per_k == approx(0.24, rel=0.15)
    assert fit.response.lag_h == approx(2, abs=0.5)


def test_figures_that_are_right_are_kept_and_two_days_teach_nothing():
    config = HeatConfig(**HOUSE | {"cop": 3})
    for history in (lived_in(config, 8, 5, 0.17), lived_in(config, 2, 11, 0.24)):
        fit = Past("it", config, history).fit()
        assert not fit.is_learnt
        assert fit.response == Response(5, 0.17)


def test_a_tank_s_size_and_loss_are_learnt_in_spite_of_its_draws():
    config = HeatConfig(**TANK)
    fit = Past("it", config, lived_in(config, 10, 0.35, 0.007, shower_kwh=3)).fit()
    assert fit.is_learnt
    assert fit.response.kwh_per_k == approx(0.35, rel=0.1)
    assert fit.response.loss_kw_per_k == approx(0.007, rel=0.2)


def test_the_morning_shower_is_inferred_from_temperatures():
    config, response = HeatConfig(**TANK), Response(0.2326, 0.002)
    history = lived_in(config, 28, 0.2326, 0.002, shower_kwh=3)
    draws = draws_of("it", config, response, history, END + 900.0 * np.arange(96), BERLIN)
    assert draws.chances.sum(axis=1) == approx(1)
    assert draws.mean_kw[22:36].sum() / 4 == approx(3, rel=0.15)
    assert abs(draws.mean_kw[:20]).max() < 0.05


def test_the_sensor_corrects_the_forecast_for_some_hours_and_yesterday_stands_in_for_none():
    edges, history = END + 900.0 * np.arange(145), history_with({OUTDOORS: np.arange(96.0) / 10})
    told_c = outdoors_c(history, edges, 2.0, Steps(edges[:1], edges[-1:], np.array([5.0])))
    assert told_c[0] == approx(2)
    assert told_c[-1] == approx(5, abs=0.2)
    assert outdoors_c(history, edges, None, None)[[10, 106]] == approx(1.0, abs=1e-3)
