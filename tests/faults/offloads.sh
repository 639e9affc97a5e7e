#!/bin/bash
# The fault matrix, on the real image with its NIC's offloads and a queue for each CPU.
# time limit: 3600
. "$(dirname "$0")/cells.sh"

check_matrix offloads --queues 2
finish
