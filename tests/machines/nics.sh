#!/bin/bash
# The contract on each driver that `make test` does not put through it.
# time limit: 1800
. "$(dirname "$0")/../lib/test.sh"
. tests/contract/contract.sh
. tests/qemu/machine.sh

check_contract e1000 --tap --cpus 2 --nic e1000
check_contract e1000e --tap --cpus 2 --nic e1000e
check_contract rtl8139 --tap --cpus 2 --nic rtl8139
finish
