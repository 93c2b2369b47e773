"""`CalendarRegression`: the calendar's effects, and the forecast of what they leave."""
