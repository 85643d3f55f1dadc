import numpy as np
import pytest

from seepwatch.errors import InputError
from seepwatch.formats.waveforms.samples import read_samples


@pytest.mark.parametrize(
    "data",
    [
        "\ufeffAmplitude (µV)\r\n1200.5\r\n\r\n-2\r\nNA\r\n".encode("utf-16-le"),
        b'"1200,5";\r"-2";\rnan;\r',
        "# note\n 1.2005e3 # first\n−2,\nNaN".encode(),
        b'amplitude\n---\n"1,200.5"\n(2)\n#DIV/0!\n',
        'Geophone 3\n""\namplitude\n1\xa0200,5\n2-\n""\n'.encode(),
    ],
)
def test_text_as_people_save_it(data):
    np.testing.assert_array_equal(read_samples(data, "in").samples, [1200.5, -2, np.nan])


def test_a_comma_before_three_digits_goes_by_the_other_samples():
    assert read_samples(b"1,234\n0,5\n", "in").samples.tolist() == [1.234, 0.5]
    with pytest.raises(InputError, match="line 2: '1,234' may have a decimal comma or a thousands mark"):
        read_samples(b"1,200.5\n1,234\n", "in")
