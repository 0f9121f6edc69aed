# Builds lwIP for a Cortex-M3, in the working folder. LWIPDIR is the `src` folder of its sources.
HERE := $(dir $(lastword $(MAKEFILE_LIST)))
BOARD := $(HERE)../../docs/firmware
include $(LWIPDIR)/Filelists.mk

LEVEL ?= -Os
CC := arm-none-eabi-gcc
CFLAGS := -mcpu=cortex-m3 -mthumb $(LEVEL) -ffunction-sections -fdata-sections -I$(HERE) -I$(LWIPDIR)/include
SOURCES := $(HERE)main.c $(BOARD)/board.c $(COREFILES) $(CORE4FILES) $(LWIPDIR)/netif/ethernet.c
vpath %.c $(dir $(SOURCES))

lwip.elf: $(notdir $(SOURCES:.c=.o))
	$(CC) $(CFLAGS) --specs=nano.specs -nostartfiles -T$(BOARD)/link.ld -Wl,--gc-sections -o $@ $(BOARD)/start.s $^
