@ Start-up code for a Cortex-M3. It paints the stack, so that board.c can see how deep it got.
    .syntax unified
    .thumb

    .section .isr_vector, "a"
    .word _estack, Reset_Handler
    .rept 13
    .word Default_Handler
    .endr
    .word SysTick_Handler, UART_IRQHandler

    .text
    .global Reset_Handler
    .type Reset_Handler, %function
Reset_Handler:
    ldr r0, =_sdata
    ldr r1, =_edata
    ldr r2, =_sidata
1:  cmp r0, r1
    ittt lo
    ldrlo r3, [r2], #4
    strlo r3, [r0], #4
    blo 1b
    ldr r1, =_ebss
    movs r3, #0
2:  cmp r0, r1
    itt lo
    strlo r3, [r0], #4
    blo 2b
    ldr r0, =_sstack
    ldr r1, =_estack
    ldr r3, =0xa5a5a5a5
3:  str r3, [r0], #4
    cmp r0, r1
    blo 3b
    bl main
    b board_stop
    .size Reset_Handler, . - Reset_Handler

    .global Default_Handler
    .type Default_Handler, %function
Default_Handler:
    b .
    .size Default_Handler, . - Default_Handler

    .weak SysTick_Handler, UART_IRQHandler
    .thumb_set SysTick_Handler, Default_Handler
    .thumb_set UART_IRQHandler, Default_Handler
