"""The certificate, and the exact checker."""

from .certificate import Certificate
from .verification import Verdict, verify

__all__ = ["Certificate", "Verdict", "verify"]
