"""The pages of the manual that are generated. `make docs` writes them, and `make verify` checks them."""
