"""What every layer uses: errors, checked parameters, expressions and parallel work."""
