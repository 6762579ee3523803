"""From a user's file and formulas to a Sample."""
