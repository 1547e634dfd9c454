"""A small evaluator for the MATLAB that case files use. It never runs outside code.

Its statements are assignment, `if`, `return`, `define_constants`, and `[...] =` one of `size` and the `idx_` functions.
Its values are real matrices, strings, cell arrays and structs. A matrix may be indexed by numbers, ranges, `:`, `end`
and logical masks, and may grow or lose rows and columns. `/` needs a scalar divisor, and `^` two scalars. `functions`
has all that may be called. Anything else, loops included, is an error.
"""
