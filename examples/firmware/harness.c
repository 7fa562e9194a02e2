/* The firmware for `yaugen verify --port`. */
#include "board.h"
#include "cubic_sensor_harness.h"

static cubic_sensor_harness harness;

int main(void)
{
    cubic_sensor_harness_init(&harness, board_write);
    board_start();
    for (;;) {
        uint8_t byte;
        if (board_read(&byte)) {
            cubic_sensor_harness_receive(&harness, byte);
        } else {
            board_sleep();
        }
    }
}
