"""Processors of different speeds get different names."""

import platform

import pytest

from bench.running.provenance import processor_in


def x86(name, family, model):
    return f"processor\t: 0\ncpu family\t: {family}\nmodel\t\t: {model}\nmodel name\t: {name}\n"


@pytest.mark.parametrize(
    "name", ["AMD EPYC", "Intel(R) Xeon(R) CPU @ 2.20GHz", "QEMU Virtual CPU version 2.5+"]
)
def test_generations_that_a_virtual_machine_calls_alike_are_told_apart(name):
    assert processor_in(x86(name, 25, 1)) == f"{name} (family 25, model 1)"
    assert processor_in(x86(name, 25, 17)) == f"{name} (family 25, model 17)"


@pytest.mark.parametrize(
    "name", ["AMD EPYC 7763 64-Core Processor", "Intel(R) Core(TM) i7-8650U CPU @ 1.90GHz"]
)
def test_a_name_with_a_model_number_stays_as_older_records_have_it(name):
    assert processor_in(x86(name, 6, 142)) == name


def test_an_arm_processor_is_known_by_its_part():
    numbers = "CPU implementer\t: 0x41\nCPU part\t: 0xd0c\n"
    assert processor_in(numbers) == f"{platform.machine()} 0x41 0xd0c"
    assert processor_in(f"model name\t: ARMv8 Processor\n{numbers}") == "ARMv8 Processor 0x41 0xd0c"
