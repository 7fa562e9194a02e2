/* An ATmega328P, as on the Arduino Uno: its UART and timer 1. The start-up code is avr-libc's, and
 * the linker script that of binutils. */
#include "board.h"

#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>

#include "inbox.h"

#define TIMER_PRESCALER 64

static volatile inbox received;
static volatile uint8_t ticks, woken;

ISR(TIMER1_COMPA_vect)
{
    ticks++;
    woken = 1;
}

ISR(USART_RX_vect)
{
    inbox_add(&received, UDR0);
    woken = 1;
}

void board_start(void)
{
    UCSR0A = _BV(U2X0); /* eight clocks a bit, which comes nearer to the baud rate */
    UBRR0 = (F_CPU / 8 + BOARD_BAUD / 2) / BOARD_BAUD - 1;
    UCSR0B = _BV(TXEN0) | _BV(RXEN0) | _BV(RXCIE0);
    OCR1A = F_CPU / TIMER_PRESCALER / BOARD_TICKS_A_SECOND - 1;
    TCCR1B = _BV(WGM12) | _BV(CS11) | _BV(CS10); /* back to zero at OCR1A; the prescaler */
    TIMSK1 = _BV(OCIE1A);
    SMCR = _BV(SE); /* sleep is allowed, and leaves the UART and the timer running */
    sei();
}

uint8_t board_ticks(void) { return ticks; }

int board_read(uint8_t *byte) { return inbox_take(&received, byte); }

void board_write(uint8_t byte)
{
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = byte;
}

/* The instruction after sei runs before any interrupt, so none is missed before the sleep. */
void board_sleep(void)
{
    cli();
    if (!woken) {
        sei();
        sleep_cpu();
    }
    woken = 0;
    sei();
}
