"""Keep an accelerator busy: several methods and samples are at work at once, and share its batches."""
