/* Received bytes, on their way from the UART's interrupt to the main loop. Each side writes only
 * its own one-byte count, so neither needs a lock. */
#ifndef INBOX_H
#define INBOX_H

#include <stdint.h>

#define INBOX_SIZE 64u /* divides 256 */

typedef struct {
    uint8_t bytes[INBOX_SIZE];
    uint8_t added, taken;
} inbox;

/* A byte for which there is no room is dropped. */
static inline void inbox_add(volatile inbox *box, uint8_t byte)
{
    if ((uint8_t)(box->added - box->taken) < INBOX_SIZE) {
        box->bytes[box->added % INBOX_SIZE] = byte;
        box->added++;
    }
}

static inline int inbox_take(volatile inbox *box, uint8_t *byte)
{
    if (box->added == box->taken) {
        return 0;
    }
    *byte = box->bytes[box->taken % INBOX_SIZE];
    box->taken++;
    return 1;
}

#endif
