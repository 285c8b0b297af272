"""Compiled paths that give what the equations of `schemes/` give, only faster. `table.find` chooses among them."""
