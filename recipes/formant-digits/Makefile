include ../launch.mk
