"""How `dual` steps towards each objective. A module here has:

- `SPENDS_ALL`: whether some optimum spends the whole budget;
- `weigh(problem)`: the weights to give the kernel, and what turns its utility into the objective's;
- compiled, `begin`, which readies one lane; `step`, which steps all of them and returns, as bits,
  those that have ended, that have an answer, and that never can; and `utility`.
"""
