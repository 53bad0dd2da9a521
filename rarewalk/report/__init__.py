"""report.html, and its figures. It shows saved results, and runs neither engine."""

from rarewalk.report.writing import write_report

__all__ = ["write_report"]
