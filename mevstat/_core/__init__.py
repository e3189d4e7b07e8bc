"""What every package needs: argument checks, type aliases, seeds, threads and workers, text tables and safe writing."""
