"""Looking ahead without changing anything: executing a schedule, assessing its risk, and explaining a delay."""
