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
