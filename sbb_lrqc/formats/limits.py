"""How much a case may ask of the reader. The largest PGLib file has 27 MB and 3 million numbers."""

MAX_FILE_BYTES = 256 * 2**20
MAX_TOKENS = 2_000_000  # of MATLAB text; lines of plain numbers in a matrix do not count
MAX_NESTING = 32  # of brackets, blocks and structs
MAX_ELEMENTS = 30_000_000  # in one matrix
MAX_WORK = 200_000_000  # elements computed by all of a file's statements together
MAX_MAT_SECONDS = 60  # to unpack a .mat file
MAX_MAT_MEMORY = 4 * 2**30
