/* From reset to main, on any Cortex-M. */
#include <stdint.h>

#include "handlers.h"

#define CPACR (*(volatile uint32_t *)0xE000ED88u)
#define CPACR_FPU_ON (0xFu << 20)

/* From link.ld. */
extern uint32_t stack_top[], data_in_flash[], data_start[], data_end[], bss_start[], bss_end[];

int main(void);

static void halt(void)
{
    for (;;) {
        __asm__ volatile("wfi");
    }
}

void on_reset(void)
{
#ifdef __ARM_FP
    CPACR |= CPACR_FPU_ON;
    __asm__ volatile("dsb\n\tisb" ::: "memory");
#endif
    const uint32_t *from = data_in_flash;
    for (uint32_t *to = data_start; (uintptr_t)to < (uintptr_t)data_end; to++) {
        *to = *from++;
    }
    for (uint32_t *to = bss_start; (uintptr_t)to < (uintptr_t)bss_end; to++) {
        *to = 0;
    }
    main();
    halt();
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*reset)(void);
    void (*faults_and_services[13])(void);
    void (*systick)(void);
    void (*interrupts[1])(void);
} vectors = {
    stack_top,
    on_reset,
    {halt, halt, halt, halt, halt, halt, halt, halt, halt, halt, halt, halt, halt},
    on_tick,
    {on_receive},
};
