"""What people and operators ask for: jobs, holds and limits."""
