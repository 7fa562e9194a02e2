/* The entries of the vector table. */
#ifndef HANDLERS_H
#define HANDLERS_H

void on_reset(void);
void on_tick(void);
void on_receive(void);

#endif
