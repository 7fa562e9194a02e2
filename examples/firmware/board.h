/* All that the two programs need from a board. To port them, write these five functions. */
#ifndef BOARD_H
#define BOARD_H

#include <stdint.h>

#define BOARD_BAUD 115200ul
#define BOARD_TICKS_A_SECOND 100ul /* one for each step: the model's dt is 0.01 */

/* Starts the UART and the timer. */
void board_start(void);

/* Ticks of the timer so far, modulo 256. */
uint8_t board_ticks(void);

/* Takes a received byte, and returns 0 if there is none. */
int board_read(uint8_t *byte);

/* Sends a byte, and waits if the line is busy. */
void board_write(uint8_t byte);

/* Sleeps until an interrupt, unless one has come since the last call. */
void board_sleep(void);

#endif
