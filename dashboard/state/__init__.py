"""What the pages share: jobs, stored runs and downloads."""
