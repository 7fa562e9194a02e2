"""Cross-compiling for microcontrollers, and running the result in an emulator."""
