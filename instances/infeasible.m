function mpc = infeasible
% There is generation enough, but the two lines into bus 3 are rated for 120 MVA and its load is 150 MW.
mpc.version = '2';
mpc.baseMVA = 100;

%	bus	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.06	0.94;
	2	2	20	5	0	0	1	1	0	230	1	1.06	0.94;
	3	1	150	30	0	0	1	1	0	230	1	1.06	0.94;
];

%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin
mpc.gen = [
	1	0	0	150	-150	1	100	1	200	0;
	2	0	0	150	-150	1	100	1	200	0;
];

%	from	to	r	x	b	rateA	rateB	rateC	ratio	shift	status	angmin	angmax
mpc.branch = [
	1	2	0.01	0.1	0.02	100	0	0	0	0	1	-30	30;
	1	3	0.02	0.12	0.03	60	0	0	0	0	1	-30	30;
	2	3	0.02	0.12	0.03	60	0	0	0	0	1	-30	30;
];

%	model	start	stop	n	c2	c1	c0
mpc.gencost = [
	2	0	0	3	0.02	15	0;
	2	0	0	3	0.03	20	0;
];
