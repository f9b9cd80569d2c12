"""What chooses among the methods for an LP or a QP, and runs them."""
