/* Arm's MPS2 with the images AN385, AN386 and AN500: its first UART, and the core's SysTick. */
#include "board.h"

#include "handlers.h"
#include "inbox.h"

#define CLOCK 25000000ul

typedef struct {
    uint32_t data, state, control, interrupts, divider;
} uart_registers;

#define UART ((volatile uart_registers *)0x40004000u)
#define UART_TX_FULL 1u      /* in state */
#define UART_RX_FULL 2u
#define UART_TX_ON 1u        /* in control */
#define UART_RX_ON 2u
#define UART_RX_INTERRUPTS 8u
#define UART_RX_PENDING 2u   /* in interrupts; writing it clears it */
#define UART_RX_IRQ 0

typedef struct {
    uint32_t control, reload, current;
} systick_registers;

#define SYSTICK ((volatile systick_registers *)0xE000E010u)
#define SYSTICK_RUN 7u /* on, with its interrupt, from the core's clock */
#define NVIC_ENABLE (*(volatile uint32_t *)0xE000E100u)

static volatile inbox received;
static volatile uint8_t ticks, woken;

void on_tick(void)
{
    ticks++;
    woken = 1;
}

void on_receive(void)
{
    UART->interrupts = UART_RX_PENDING;
    if (UART->state & UART_RX_FULL) {
        inbox_add(&received, (uint8_t)UART->data);
    }
    woken = 1;
}

void board_start(void)
{
    UART->divider = CLOCK / BOARD_BAUD;
    UART->control = UART_TX_ON | UART_RX_ON | UART_RX_INTERRUPTS;
    NVIC_ENABLE = 1u << UART_RX_IRQ;
    SYSTICK->reload = CLOCK / BOARD_TICKS_A_SECOND - 1;
    SYSTICK->current = 0;
    SYSTICK->control = SYSTICK_RUN;
}

uint8_t board_ticks(void) { return ticks; }

int board_read(uint8_t *byte) { return inbox_take(&received, byte); }

void board_write(uint8_t byte)
{
    while (UART->state & UART_TX_FULL) {
    }
    UART->data = byte;
}

/* A masked interrupt still ends the wait, so none is missed between the test and the sleep. */
void board_sleep(void)
{
    __asm__ volatile("cpsid i" ::: "memory");
    if (!woken) {
        __asm__ volatile("wfi");
    }
    woken = 0;
    __asm__ volatile("cpsie i" ::: "memory");
}
