"""The whole Pyomo model. The paper's LP is `house.py` and `bill.py`; nothing else in `models` imports Pyomo."""
