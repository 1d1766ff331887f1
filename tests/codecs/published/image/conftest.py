import pytest

from semgz.codecs import CODECS
from semgz.codecs.published.image import jpeg2000


@pytest.fixture(params=["jpeg2000", "jpeg2000 by av", "h264", "hevc"])
def name(request, monkeypatch):
    """Each image codec, and JPEG 2000 once with each of its encoders."""
    if request.param == "jpeg2000" and not jpeg2000.has_openjpeg():
        pytest.skip("the system has no OpenJPEG")
    if request.param == "jpeg2000 by av":
        monkeypatch.setattr(jpeg2000, "has_openjpeg", lambda: False)
    return request.param.split()[0]


@pytest.fixture
def codec(name):
    return CODECS[name].load()
