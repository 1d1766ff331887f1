import numpy as np
import pytest

from semgz.codecs.published.wavelet import shapes


def test_dla_falls_by_two_thirds_of_a_bit_from_12_to_2():
    assert shapes.linear(12, 2).tolist() == [12, 12, 11, 10, 10, 9, 8, 8, 7, 6, 6, 5, 4, 4, 3, 2]


def test_dsr_from_8_to_2_is_twice_the_root_of_16_less_m():
    assert shapes.square_root(8, 2).tolist() == [8, 8, 8, 8, 7, 7, 7, 6, 6, 6, 5, 5, 4, 4, 3, 2]


def test_dea_from_16_to_2_halves_every_five_sub_bands():
    assert shapes.exponential(16, 2).tolist() == [16, 14, 13, 11, 10, 8, 7, 7, 6, 5, 4, 4, 4, 3, 3, 2]


@pytest.mark.parametrize(("longest", "shortest"), [(12, 5), (9, 1), (16, 15)])
def test_dea_is_the_papers_equations_8_to_10(longest, shortest):
    p = (1 - 16) / (np.log10(shortest) / np.log10(longest) - 1)
    b = longest ** (1 / p)
    assert shapes.exponential(longest, shortest).tolist() == np.ceil(((1 / b) ** (np.arange(16) - p)).round(9)).tolist()


def test_rht_is_half_of_q_at_m_over_beta():
    # 5 (1 - tanh(0.5 (m - 8))) is 8.81, 7.31, 5, 2.69 and 1.19 for m = 6 to 10.
    assert shapes.rotated_tanh(10, 0.5, 2).tolist() == [10, 10, 10, 10, 10, 10, 9, 8, 5, 3, 2, 1, 1, 1, 1, 1]


def test_wdal_gives_the_papers_11_bits_for_q_8_and_beta_8():
    # Equal energies leave ρ = 1 - m / 16.
    assert shapes.adaptive_log(np.ones(16), 8, 8).tolist() == [11] * 8 + [10] * 4 + [9, 9, 8, 7]


def test_wdal_drops_a_bit_where_the_energy_left_halves_and_stops_at_zero():
    energies = np.append(0.5 ** np.arange(1, 16), 0.5**15)
    assert shapes.adaptive_log(energies, 8, 8).tolist() == [11, 10, 9, 8, 7, 6, 5, 4, 3, 2, 1, 0, 0, 0, 0, 0]


def test_wdal_gives_no_bits_to_a_silent_window():
    assert not shapes.adaptive_log(np.zeros((2, 16)), 8, 8).any()
