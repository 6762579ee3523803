"""Running a study from start to end, forecasting its cost, and replaying a part of it."""
