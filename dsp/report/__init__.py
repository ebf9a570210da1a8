"""A recording on paper: the summary, the trace at CTG scale, and the list of events."""

from dsp.report.document import write_report
from dsp.report.header import ReportHeader

__all__ = ["ReportHeader", "write_report"]
