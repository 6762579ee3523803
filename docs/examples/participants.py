"""Write participants.csv: two cohorts, of whom only those who take part are seen."""

import numpy as np
import pandas as pd

generator = np.random.default_rng(1)
z1, z2, u, own = generator.standard_normal((4, 40_000))
old = generator.random(40_000) < 0.4
takes_part = np.where(old, 0.5, 1.5) + 1.5 * z1 - 1.5 * z2 + u > 0
people = pd.DataFrame({"z1": z1, "z2": z2, "y": 0.5 + z1 + 0.8 * u + 0.6 * own})
people["age"] = np.where(old, "old", "young")
people[takes_part].to_csv("participants.csv", index=False)
