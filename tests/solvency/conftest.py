from formula_support import formula  # noqa: F401
