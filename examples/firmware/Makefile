# make [BOARD=...] [FORMAT=...] [run | serve]. See docs/boards.md.
BOARD ?= mps2-an386
FORMAT ?= f32
YAUGEN ?= yaugen
BUILD ?= build/$(BOARD)-$(FORMAT)
MODEL = ../cubic_sensor.toml
NAME = cubic_sensor

CPU_mps2-an385 = -mcpu=cortex-m3
CPU_mps2-an386 = -mcpu=cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16
CPU_mps2-an500 = -mcpu=cortex-m7 -mfloat-abi=hard -mfpu=fpv5-d16

ifeq ($(BOARD),atmega328p)
TOOLS = avr-
CLOCK = -DF_CPU=16000000ul
# GNU C, because ISO C has no way to keep the tables in flash.
FLAGS = -mmcu=atmega328p $(CLOCK) -std=gnu99 -Os
SUPPORT = avr/board.c
EMULATOR = $(BUILD)/simulate
EMULATE = $(EMULATOR) $<
else ifdef CPU_$(BOARD)
TOOLS = arm-none-eabi-
FLAGS = $(CPU_$(BOARD)) -mthumb -std=c99 -O2 -nostartfiles -T cortex-m/link.ld
SUPPORT = cortex-m/startup.c cortex-m/board.c cortex-m/handlers.h cortex-m/link.ld
SERIAL = stdio
EMULATE = qemu-system-arm -machine $(BOARD) -nodefaults -nic none -display none -serial $(SERIAL) -kernel $<
else
$(error BOARD is mps2-an385, mps2-an386, mps2-an500 or atmega328p, and not '$(BOARD)')
endif

WARNINGS = -Wall -Wextra
SHARED = $(SUPPORT) board.h inbox.h $(BUILD)/$(NAME).c
LINK = $(TOOLS)gcc $(FLAGS) $(WARNINGS) -I. -I$(BUILD) -ffunction-sections -fdata-sections \
	-Wl,--gc-sections $(filter %.c,$^) -o $@

.PHONY: all run serve clean
all: $(BUILD)/filter.bin $(BUILD)/harness.bin $(EMULATOR)

# The timer-driven filter, with its UART on the terminal.
run: $(BUILD)/filter.bin $(EMULATOR)
	$(EMULATE)

# The harness, on a pseudo-terminal whose name QEMU prints.
serve: SERIAL = pty
serve: $(BUILD)/harness.bin
	$(if $(EMULATOR),$(error serve needs one of QEMU's boards),$(EMULATE))

$(BUILD)/$(NAME).c: $(MODEL)
	$(YAUGEN) generate $(MODEL) --method grid --format $(FORMAT) --harness -o $(BUILD)
	touch $@

$(BUILD)/$(NAME)_harness.c: $(BUILD)/$(NAME).c ;

$(BUILD)/filter.elf: filter.c $(SHARED)
	$(LINK)
	$(TOOLS)size $@

$(BUILD)/harness.elf: harness.c $(BUILD)/$(NAME)_harness.c $(SHARED)
	$(LINK)

$(BUILD)/%.bin: $(BUILD)/%.elf
	$(TOOLS)objcopy -O binary $< $@

$(BUILD)/simulate: avr/simulate.c $(BUILD)/$(NAME).c
	$(CC) -O2 $(WARNINGS) $(CLOCK) $< -lsimavr -o $@

clean:
	rm -rf build
