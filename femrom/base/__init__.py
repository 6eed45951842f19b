"""What every part uses: errors, option checks, array types, executors, threads, compiling."""
