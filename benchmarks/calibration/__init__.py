"""Error rates, power and coverage on synthetic designs and on real placebos."""
