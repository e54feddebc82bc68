"""What a campaign found, as plain data and as one HTML page."""

from groundsw.campaign_report.grid import grid_rows
from groundsw.campaign_report.page import draw_charts, write_report
from groundsw.campaign_report.results import Envelope, Metric, Results
from groundsw.campaign_report.summary import summarise

__all__ = ["Envelope", "Metric", "Results", "draw_charts", "grid_rows", "summarise", "write_report"]
