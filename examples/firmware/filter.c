/* One step of the filter at each tick of the timer, with readings in and estimates out on a UART.
 *
 * Numbers travel as their bits in hex, so nothing is rounded and no printf is linked.
 * In:  a line with one reading. A step for which none has come only predicts.
 * Out: a line for each step, with present, reading, status, mean, std and log-likelihood.
 */
#include <stddef.h>

#include "board.h"
#include "cubic_sensor.h"

#define DIGITS (2 * sizeof(cubic_sensor_real))

/* Both boards keep a number's low byte first. */
typedef struct {
    union {
        cubic_sensor_real value;
        uint8_t bytes[sizeof(cubic_sensor_real)];
    } reading;
    uint8_t digits; /* more than DIGITS in a bad line, which is skipped */
    uint8_t complete;
} line;

static cubic_sensor_filter filter;

static void take_character(line *in, uint8_t character)
{
    const int lower = character | 0x20;
    const int is_number = character >= '0' && character <= '9';
    if (character == '\n' || character == '\r') {
        in->complete = in->digits == DIGITS;
        in->digits = 0;
    } else if (in->digits < DIGITS && (is_number || (lower >= 'a' && lower <= 'f'))) {
        uint8_t *byte = &in->reading.bytes[(DIGITS - 1 - in->digits++) / 2];
        *byte = (uint8_t)(*byte << 4 | (is_number ? character - '0' : lower - 'a' + 10));
    } else {
        in->digits = DIGITS + 1;
    }
}

static void write_hex(const void *number, size_t size, uint8_t after)
{
    for (size_t place = 2 * size; place-- > 0;) {
        const int digit = ((const uint8_t *)number)[place / 2] >> (place % 2 * 4) & 0xF;
        board_write((uint8_t)(digit < 10 ? '0' + digit : 'a' + digit - 10));
    }
    board_write(after);
}

static void step(line *in)
{
    const uint8_t present = in->complete;
    const cubic_sensor_real reading = present ? in->reading.value : 0;
    cubic_sensor_result result;
    const cubic_sensor_status status = cubic_sensor_step(&filter, NULL, &reading, present, &result);
    in->complete = 0;

    write_hex(&present, sizeof present, ' ');
    write_hex(&reading, sizeof reading, ' ');
    write_hex(&status, sizeof status, ' ');
    write_hex(&result.mean[CUBIC_SENSOR_STATE_X], sizeof result.mean[0], ' ');
    write_hex(&result.std[CUBIC_SENSOR_STATE_X], sizeof result.std[0], ' ');
    write_hex(&result.log_likelihood, sizeof result.log_likelihood, '\n');
}

int main(void)
{
    line in = {{0}, 0, 0};
    uint8_t steps = 0, character;

    /* Before the timer starts, because the self-test takes several steps' time. */
    const int failed = cubic_sensor_selftest(&filter);
    cubic_sensor_init(&filter);
    board_start();
    for (const char *text = failed ? "self-test failed\n" : "ready\n"; *text; text++) {
        board_write((uint8_t)*text);
    }
    for (;;) {
        while (!in.complete && board_read(&character)) {
            take_character(&in, character);
        }
        if (!failed && steps != board_ticks()) { /* a step that runs late is made up for */
            steps++;
            step(&in);
        } else {
            board_sleep();
        }
    }
}
