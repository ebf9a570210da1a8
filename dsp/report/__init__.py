"""A recording on paper: the summary, the trace at CTG scale, and the list of events."""

from dsp.report.document import write_report
from dsp.report.header import ReportHeader, ReportMark, ReportNote, ReportSignOff

__all__ = ["ReportHeader", "ReportMark", "ReportNote", "ReportSignOff", "write_report"]
