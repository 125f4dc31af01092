import pytest

from pyogas.transient.course import Course


@pytest.fixture(params=["one by one", pytest.param("kernel", marks=pytest.mark.slow)])
def either_way(request, monkeypatch):
    monkeypatch.setattr(Course, "is_long", request.param == "kernel")
