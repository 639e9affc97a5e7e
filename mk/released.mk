# The test that what has been released is still there (docs/compatibility.md).

TESTS += tests/released/interface.sh tests/released/version.sh
