CC := arm-none-eabi-gcc
CFLAGS := -mcpu=cortex-m3 -mthumb -Os -ffunction-sections
ASFLAGS := -mcpu=cortex-m3 -mthumb
LDFLAGS := --specs=nano.specs --specs=nosys.specs -nostartfiles -Tlink.ld -Wl,--gc-sections

device.elf: start.o board.o main.o
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^

%.o: %.s
	$(CC) $(ASFLAGS) -c -o $@ $<

.PHONY: run
run: device.elf
	@qemu-system-arm -M mps2-an385 -display none -serial null -monitor none -semihosting -kernel $< 2>&1
