import numpy as np
import pytest

import cfmimo as cf

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_a_rectangle_is_the_square_stretched_and_its_grid_has_square_cells():
    square, flat = (cf.deploy(side_m=300, **depth) for depth in ({}, {"depth_m": 100}))
    np.testing.assert_allclose(flat.ue_xy_m, square.ue_xy_m / [1, 3])
    np.testing.assert_array_equal(cf.deploy(side_m=300, depth_m=300).gain, square.gain)
    grid = cf.deploy(side_m=120, depth_m=60, aps=18, ap_layout="grid").ap_xy_m
    np.testing.assert_allclose(grid, [[x, y] for y in (10, 30, 50) for x in range(10, 120, 20)])
    corridor = cf.deploy(side_m=3, depth_m=300, aps=3, ap_layout="grid").ap_xy_m
    np.testing.assert_allclose(corridor, [[1.5, 50], [1.5, 150], [1.5, 250]])


def test_a_rectangle_wraps_around_along_each_of_its_sides():
    settings = {"side_m": 300, "depth_m": 100, "wrap_around": True, "shadowing_db": 0, "ap_positions": [[10, 10]]}
    gain = cf.deploy(**settings, ue_positions=[[30, 10], [290, 10], [10, 90], [110, 10]]).gain[0]
    np.testing.assert_allclose(gain[1:3], gain[0])
    assert gain[3] < gain[0] / 100
    with pytest.raises(ValueError, match="span more than depth_m = 100"):
        cf.deploy(**settings, ue_positions=[[0, 0], [0, 150]])


def hotspot(count, rng):
    return rng.normal(125, 10, (count, 2))


def along_a_wall(count):
    return [[x, 0] for x in np.linspace(0, 250, count)]


def test_a_function_places_the_aps_or_the_ues():
    net = cf.deploy(ue_layout=hotspot, ap_layout=along_a_wall, aps=6, seed=3)
    np.testing.assert_array_equal(net.ap_xy_m, along_a_wall(6))
    np.testing.assert_array_equal(net.gain, cf.deploy(ap_positions=net.ap_xy_m, ue_positions=net.ue_xy_m, seed=3).gain)
    again, other = (cf.deploy(ue_layout=hotspot, seed=seed) for seed in (3, 4))
    assert (again.ue_xy_m == net.ue_xy_m).all() and (other.ue_xy_m != net.ue_xy_m).all()
    np.testing.assert_array_equal(again.ap_xy_m, cf.deploy(seed=3).ap_xy_m)


def test_a_study_sweeps_layouts_and_a_method_has_its_own():
    deployment = {"aps": 9, "ues": 4, "ue_layout": ["random", hotspot]}
    methods = ["gmr", {"scheme": "gmr", "ap_layout": along_a_wall}]
    result = cf.run({"setups": 2, "deployment": deployment, "methods": methods}, workers=1)
    alone = {"aps": 9, "ues": 4, "ue_layout": hotspot, "ap_layout": along_a_wall}
    expected = cf.run({"setups": 2, "deployment": alone, "methods": ["gmr"]}, workers=1)
    np.testing.assert_array_equal(result["se"].sel(ue_layout="hotspot")[1], expected["se"][0])


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        (lambda count: np.ones((2, count)), r"shape \(2, 40\), and must have \(40, 2\)"),
        (lambda count: np.ones((count, 3)), "ue_height_m"),
        (lambda count: np.full((count, 2), np.nan), "NaN|finite"),
        (lambda count, rng: 5000 * rng.random((count, 2)), "span more than side_m"),
        (lambda count, side, rng: 0, r"one argument \(int\), and may take a random generator"),
        ("gird", "Did you mean 'grid'"),
    ],
)
def test_bad_layouts(layout, message):
    with pytest.raises(ValueError, match=f"ue_layout.*({message})"):
        cf.deploy("book", ue_layout=layout)


@pytest.mark.parametrize(("scale", "shift", "message"), [(1, 0, "not shares"), (250, -125, "from the area's corner")])
def test_a_layout_in_another_frame_gets_a_warning(scale, shift, message):
    with pytest.warns(UserWarning, match=f"your ue_layout.*{message}"):
        cf.deploy(ue_layout=lambda count, rng: scale * rng.random((count, 2)) + shift)


@pytest.mark.parametrize(
    ("kind", "height"), [("sparse-low", 1.5), ("dense-low", 1.5), ("sparse-high", 8), ("dense-high", 8)]
)
def test_a_factorys_aps_are_as_high_as_its_name_says(kind, height):
    net = cf.deploy("factory", path_loss=f"factory-{kind}", ues=400)  # and no UE is too near one
    same = cf.deploy("factory", path_loss=f"factory-{kind}", ues=400, ap_height_m=height)
    np.testing.assert_array_equal(net.gain, same.gain)
    assert net.los_phase == "unknown" and (net.ue_xy_m < [120, 60]).all()
    assert cf.deploy("factory", path_loss="book").los is None


def test_a_share_of_the_ues_moves_in_the_same_drop():
    every = cf.deploy("factory", ue_speed_kmh=30, seed=2)
    few, more = (cf.deploy("factory", ue_speed_kmh=30, moving_share=share, seed=2) for share in (0.2, 0.55))
    assert [np.count_nonzero(net.doppler) for net in (few, more)] == [4, 11]
    assert set(few.doppler) == {0, every.doppler[0]} and (more.doppler >= few.doppler).all()
    np.testing.assert_array_equal(few.covariance, every.covariance)
    np.testing.assert_array_equal(few.pilots, every.pilots)
    moving = [cf.deploy(aps=2, ues=3, ageing=0.5, moving_share=0.2, seed=seed).ageing[:, 0] < 1 for seed in range(300)]
    np.testing.assert_allclose(np.mean(moving, axis=0), 0.2, atol=0.06)


def test_files_given_networks_and_methods_take_the_share():
    assert np.count_nonzero(cf.load("munich-rays", ue_speed_kmh=50, moving_share=0.25).doppler) == 3
    methods = ["gmr", *({"scheme": "gmr", "doppler": 0.003, "moving_share": share} for share in (0, 0.5))]
    for deployment in {"aps": 9, "ues": 4}, cf.deploy(aps=9, ues=4):
        still, nobody, half = cf.run({"setups": 1, "deployment": deployment, "methods": methods})["se"][:, 0]
        np.testing.assert_allclose(nobody, still)
        assert half.sum() < 0.9 * still.sum()
    swept = {"file": "munich-rays", "doppler": [0, 0.003], "moving_share": 0.5}
    assert cf.run({"deployment": swept, "methods": ["gmr"]}).sizes["doppler"] == 2


def test_bad_shares():
    with pytest.raises(ValueError, match="moving_share is 20: that is past the limit of 1"):
        cf.deploy(ue_speed_kmh=30, moving_share=20)
    with pytest.raises(ValueError, match="no effect without ue_speed_kmh"):
        cf.deploy(moving_share=0.2)
