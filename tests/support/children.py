"""Processes that a program under test has started. Apart from programs.py, which `.ci/lowest` runs without psutil."""

import psutil


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
