"""What every layer uses: files, processes, progress, targets and the shapes of stored things."""
