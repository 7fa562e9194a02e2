/* Runs firmware on simavr's ATmega328P, with the UART on standard input and output. simavr's own
 * command has no way to type into a UART. Usage: simulate FIRMWARE.bin */
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>

#define POLL_MICROSECONDS 500

static avr_irq_t *uart;
static int uart_is_full;

static void on_message(avr_t *avr, const int level, const char *format, va_list arguments)
{
    (void)avr;
    if (level <= LOG_ERROR) {
        vfprintf(stderr, format, arguments);
    }
}

static void on_uart(avr_irq_t *irq, uint32_t value, void *unused)
{
    (void)unused;
    if (irq == uart + UART_IRQ_OUTPUT) {
        putchar((int)value);
    } else if (value) {
        uart_is_full = irq == uart + UART_IRQ_OUT_XOFF;
    }
}

/* Moves bytes both ways. simavr hands them to the firmware at the baud rate. */
static avr_cycle_count_t on_poll(avr_t *avr, avr_cycle_count_t now, void *unused)
{
    struct pollfd input = {.fd = STDIN_FILENO, .events = POLLIN};
    uint8_t byte;
    (void)unused;
    fflush(stdout);
    while (!uart_is_full && poll(&input, 1, 0) > 0 && read(STDIN_FILENO, &byte, 1) == 1) {
        avr_raise_irq(uart + UART_IRQ_INPUT, byte);
    }
    return now + avr->frequency / 1000000 * POLL_MICROSECONDS;
}

int main(int count, char **arguments)
{
    uint32_t uart_flags = 0; /* no echo to the console, and no pause when the firmware polls */
    FILE *firmware = count == 2 ? fopen(arguments[1], "rb") : NULL;
    if (!firmware) {
        fputs("Usage: simulate FIRMWARE.bin\n", stderr);
        return 2;
    }
    avr_global_logger_set(on_message);
    avr_t *avr = avr_make_mcu_by_name("atmega328p");
    if (!avr || avr_init(avr)) {
        return 1;
    }
    avr->frequency = F_CPU;
    avr->codeend = (uint32_t)fread(avr->flash, 1, avr->flashend + 1, firmware);
    fclose(firmware);

    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &uart_flags);
    uart = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), 0);
    avr_irq_register_notify(uart + UART_IRQ_OUTPUT, on_uart, NULL);
    avr_irq_register_notify(uart + UART_IRQ_OUT_XON, on_uart, NULL);
    avr_irq_register_notify(uart + UART_IRQ_OUT_XOFF, on_uart, NULL);
    avr_cycle_timer_register(avr, 1, on_poll, NULL);

    int state;
    do {
        state = avr_run(avr);
    } while (state != cpu_Done && state != cpu_Crashed);
    return state == cpu_Crashed;
}
