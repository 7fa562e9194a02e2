"""How large a model may be. The limits of one expression are in the parser."""

MAX_FILE_BYTES = 2 * 1024 * 1024
MAX_FORMULA_CHARACTERS = 200_000  # of all expressions together
MAX_NAME_LENGTH = 64
MAX_TABLE_POINTS = 65_536
MAX_JOINT_STATES = 8
MAX_READING_VALUES = 4096
MAX_ENTRIES = {
    "constants": 1000,
    "inputs": 32,
    "tables": 64,
    "states": 24,
    "sensors": 32,  # the bits of `present`
}
